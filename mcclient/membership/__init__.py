"""Who is in a group. The server decides with these rules, and the console previews with them."""
