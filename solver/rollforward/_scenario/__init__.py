"""What a researcher asks for: the scenario model, its files and studies."""
