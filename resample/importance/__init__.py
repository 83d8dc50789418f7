"""Which columns matter?"""
