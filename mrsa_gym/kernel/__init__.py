"""The compiled simulator. Python validates; the functions here only compute."""
