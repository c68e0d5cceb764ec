"""From the trials to an answer: the verdict, the error, the map and the words."""
