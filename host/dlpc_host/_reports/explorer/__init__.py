"""The part of a page that zooms and pans: `scene` chooses what to show, and `chart` draws it with Bokeh."""
