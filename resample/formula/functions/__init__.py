"""What a formula can call: stateful transforms, bases, recodings and R's spellings."""
