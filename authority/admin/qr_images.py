"""A link, as an image that a phone can scan from the screen."""


def qr_image_uri(link: str) -> str:
    import segno  # Only a server that shows a code loads it.

    return segno.make_qr(link, error="m").svg_data_uri(scale=6, light="#fff")
