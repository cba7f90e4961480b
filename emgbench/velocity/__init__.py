"""The estimate record and the conduction-velocity estimators."""
