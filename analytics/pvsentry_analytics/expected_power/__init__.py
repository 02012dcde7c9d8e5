"""What should each asset be giving, and how sure is that?"""
