"""Problems and their derivatives."""
