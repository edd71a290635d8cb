"""What a network says: a point, quantiles or a joint distribution, each with its loss."""
