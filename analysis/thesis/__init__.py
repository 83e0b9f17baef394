"""The methods of Atanasov's thesis, kept for comparison."""
