"""The rule, whole: tickets, answers, prices, running totals and its file."""
