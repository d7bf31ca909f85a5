"""Finds and treats values whose weight would let one unit move a total."""
