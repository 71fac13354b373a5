"""Turn weather files into the output of wind turbines and solar panels."""
