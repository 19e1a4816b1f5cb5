from adcell_site.cli import main

main()
