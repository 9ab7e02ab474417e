"""One `aggsweep run`: solve what a store lacks of a sweep, and keep its dataset in step."""
