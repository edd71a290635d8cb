source: archive
