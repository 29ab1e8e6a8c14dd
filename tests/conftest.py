import os

# Most flights here are flown once, so a link beside each would only take the cores. The tests of
# linking, and the pairs, ask for theirs.
os.environ.setdefault("BCVM_LINK", "never")
