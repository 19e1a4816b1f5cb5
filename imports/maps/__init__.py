"""Map files as tables of places: GeoJSON, KML, KMZ and zipped shapefiles."""
