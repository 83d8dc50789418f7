"""This folder holds a tool and no tests."""

collect_ignore_glob = ["*"]
