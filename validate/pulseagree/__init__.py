"""Can this PPG sensor replace the ECG for heart-rate variability?"""
