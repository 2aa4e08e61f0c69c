"""Downloads through OSMnx, and the area, stations and hospitals that they give."""
