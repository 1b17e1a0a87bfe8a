"""The paper's six result figures and its claims, from theory and from this simulator."""
