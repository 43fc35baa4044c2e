"""Results as the tables that R's users and ICES take."""
