# Real camera shake with no kernel. The truth is a stand-in, so scores cannot be set against published ones.
name: koehler
captures: koehler # all four scenes, or those that can be had; needs the opencv extra
methods: [input, deblur]
