"""From box AMFs to the AMF, column and kernel of any weak absorber."""
