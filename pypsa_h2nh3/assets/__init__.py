"""Plants and investment options. These functions write data only; rows come with the model."""
