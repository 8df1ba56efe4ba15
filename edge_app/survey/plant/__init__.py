"""The plant's rows and positions: from the modules' neighbours, or from its plan."""
