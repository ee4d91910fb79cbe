"""Planning a campaign: the sizes of its waves, and what each goal can be expected to give."""
