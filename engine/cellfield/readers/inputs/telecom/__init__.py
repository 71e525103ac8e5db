"""The files of Telecom Italia's Big Data Challenge."""
