"""What a pixel of a training mask can say. The first five are MASK_CLASSES."""

SOUND, CRACK, INACTIVE, FINGER, CORROSION = range(5)
CONTACT = 5
"""Part of a cell whose current is uneven."""
UNUSUAL = 6
"""A defect of no named kind, such as tape in the laminate."""
COVER = 7
"""Glare, or something in front of the module."""
UNDAMAGED = 253
"""Sound, from a source that does not mark interrupted fingers."""
MAYBE_COVER = 254
"""Not damaged, but perhaps under glare or grass."""
IGNORE = 255

DAMAGE = (CRACK, INACTIVE, CONTACT, UNUSUAL)
