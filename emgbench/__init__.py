"""Motor-unit action potentials and conduction velocity in multichannel surface EMG."""
