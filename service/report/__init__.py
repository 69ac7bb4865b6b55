"""A finished job as one HTML page. Import `page` only when one is wanted: matplotlib is slow to load."""

# matplotlib styles each shape inline. The only image is the empty icon that stops a browser asking for one.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
)
