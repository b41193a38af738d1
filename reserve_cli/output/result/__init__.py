"""The forms of the result file. `output.result_file` chooses among them."""
