"""What a version says, in the words that the summary, the report and the what-if page share."""
