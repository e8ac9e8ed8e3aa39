"""bddsynth"""
