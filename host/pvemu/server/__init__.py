"""A bench that answers SCPI over TCP as a solar array simulator would."""
