"""Cash flows, NPV and IRR."""
