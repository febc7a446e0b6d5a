"""What stands between a survey's file and a panel that can be fitted: codes, dates and impossible visits."""
