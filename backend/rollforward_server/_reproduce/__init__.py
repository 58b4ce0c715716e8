"""The paper's experiments as study files, and a report of ours beside theirs."""
