"""Algorithms 1 to 4 of Alaei, Hajiaghayi, Liaghat, Pei and Saha, and live policies made of them."""
