"""What ``amfnet amf`` reads: Sentinel-5P's NO2 product, and tables of scenes."""
