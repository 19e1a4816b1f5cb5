from places.admin import cells, places
