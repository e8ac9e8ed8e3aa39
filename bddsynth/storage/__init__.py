"""Run folders: the manifest, and each stage as a file."""
