local -a offers
offers=(${(f)"$(_mcxsec_offers "${(@)words[2,CURRENT]}")"})
if [[ $offers == path ]] || compset -P '--*='; then
    _files
else
    offers=("${(@)offers/$'\t'/:}")
    _describe mcxsec offers
fi
