"""The experiments of Cai, Gaebler, Garg and Goel (2020), each a script that saves a picture."""
