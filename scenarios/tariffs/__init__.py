"""Utility tariffs: as a study writes them, as the Utility Rate Database has them, and on a study's steps."""
