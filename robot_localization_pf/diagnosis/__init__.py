"""What is wrong with a setup, and why?"""
