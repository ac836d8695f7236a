"""The phone page's WebRTC gateway."""
