"""What each command leaves behind: its record, its verdict and its files.

`certify` and `tune` have a module in place of a folder, since their summary.json is all that they write.
"""
