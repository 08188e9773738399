"""What stands between an uncertified primary and the plant."""
