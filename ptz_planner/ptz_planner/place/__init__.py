"""Chooses where to mount cameras, after Yao, Chen, Abidi, Page, Koschan and Abidi."""
