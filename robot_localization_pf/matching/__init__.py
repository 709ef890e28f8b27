"""Where does this scan lie on these walls?"""
