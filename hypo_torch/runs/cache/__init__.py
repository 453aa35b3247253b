"""Finished work on disk, shared by runs, jobs and processes."""
