"""The result file, terminal summaries, the HTML report and exports."""
