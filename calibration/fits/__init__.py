"""The component models. Each prepares its data, states its model, and describes the result."""

# The name by which a stored fit knows its model, and the module that holds that as MODEL.
MODELS = {
    "at_age": "ogives.at_age",
    "catchability": "catchability.fit",
    "diet_model": "diet.model",
    "gillnet": "ogives.gillnet",
    "growth_model": "growth.model",
    "ogive": "ogives.ogive",
    "recruitment_correlation": "recruitment.correlation",
    "recruitment_model": "recruitment.model",
    "weight": "growth.weight",
}
