"""The plots that every report has, as Plotly figures."""
