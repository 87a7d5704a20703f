"""What a run stores: its columns, its manifest and its journal, with one writer and one reader."""
