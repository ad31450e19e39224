"""From finished points and curves to datasets and scores."""
