"""A station's records and pictures on disk, within their quotas."""
