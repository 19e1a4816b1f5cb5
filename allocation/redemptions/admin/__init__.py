from allocation.redemptions.admin import complaints, numbers, redemptions

__all__ = ["complaints", "numbers", "redemptions"]
