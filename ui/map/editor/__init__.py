"""Drawing and reshaping areas."""
