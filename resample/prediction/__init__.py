"""Where will the next value fall?"""
