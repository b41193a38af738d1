"""Per-buyer reserve prices for eager second-price auctions."""
