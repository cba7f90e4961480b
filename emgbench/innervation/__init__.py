"""The innervation zone: location, tracking, compensation, and the fibre angle."""
