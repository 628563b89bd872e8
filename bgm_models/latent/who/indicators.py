"""The names of the questions in the WHO's instruments of 2012 and 2016."""

CERTAIN = frozenset(
    ["i019a", "i019b", *(f"i022{letter}" for letter in "abcdefghijklmn")]
    + ["male", "female", "elder", "midage", "adult", "child", "under5", "infant", "neonate"]
    + ["magegp1", "magegp2", "magegp3", "died_d1", "died_d23", "died_d36", "died_w1"]
    + ["i077o", "injury"]
)
"""Sex, age and injury: the questions whose grades N and I rule a cause out."""
SUBGROUPS = {
    "sex": {"female": ["i019b", "female"], "male": ["i019a", "male"]},
    "age": {
        "under 4 weeks": ["i022g", "neonate"],
        "1 to 11 months": ["i022f", "infant"],
        "1 to 4": ["i022e", "under5"],
        "5 to 14": ["i022d", "child"],
        "15 to 49": ["i022c", "adult"],
        "50 to 64": ["i022b", "midage"],
        "65 or more": ["i022a", "elder"],
    },
}
"""The question that marks each group, by its names in 2016 and in 2012."""
SPELLINGS = {"i183o": "i183a", "skin_les": "sk_les"}
"""As some files have a name, and as the tables do."""

# Only those that ask the same thing, and whose informative answer is yes in both: the earlier files
# do not tell "no" from "not asked".
_PAIRS = """
wet_seas i004a, dry_seas i004b, male i019a, female i019b, elder i022a, midage i022b, adult i022c,
child i022d, under5 i022e, infant i022f, neonate i022g, died_d1 i022h, died_d23 i022i,
died_d36 i022j, died_w1 i022k, magegp1 i022l, magegp2 i022m, magegp3 i022n, married i059o,
injury i077o, traffic i079o, o_trans i082o, fall i083o, poison i084o, drown i085o, venom i086o,
fire i089o, assault i090o, force i095o, suicide i099o, inflict i100o, born_nobr i113o,
no_life i114o, mushy i116o, acute i120a, chronic i120b, sudden i123o, tuber i125o, hiv_aids i127o,
malaria i128o, malarneg i129o, measles i131o, hypert i132o, heart_dis i133o, diabetes i134o,
asthma i135o, epilepsy i136o, cancer i137o, copd i138o, dement i139o, depress i140o, stroke i141o,
sickle i142o, kidney_dis i143o, liver_dis i144o, fever i147o, ch_fever i148c, night_sw i152o,
cough i153o, ac_cough i154a, ch_cough i154b, pr_cough i155o, bl_cough i157o, whoop i158o,
breath i159o, rapid_br i166o, ac_rpbr i167a, ch_rpbr i167b, br_less i168o, ac_brl i169a,
ch_brl i169b, exert_br i170o, lying_br i171o, chest_in i172o, wheeze i173a, ch_pain i175o,
diarr i181o, ac_diarr i182a, pe_diarr i182b, ch_diarr i182c, bl_diarr i186o, vomiting i188o,
bl_vomit i191o, abdom i193o, abd_pain i195o, ac_abdp i197a, ch_abdp i197b, swe_abd i200o,
ac_swab i201a, ch_swab i201b, abd_mass i204o, ac_abdm i205a, ch_abdm i205b, headache i207o,
stiff_neck i208o, ac_stnk i209a, ch_stnk i209b, men_con i212o, mencon3 i213o, coma i215o,
co_ons i217o, convul i219o, ac_conv i221a, ch_conv i221b, unc_con i222o, urine i223o, uri_ret i224o,
exc_urine i225o, uri_haem i226o, sk_les i228o, sk_feet i230o, rash i233o, ac_rash i234a,
ch_rash i234b, measrash i236o, herpes i237o, bl_orif i242o, wt_loss i243o, wasting i244o,
or_cand i245o, rigidity i246o, swe_oth i247o, swe_legs i251o, swell i253o, swe_oral i254o,
swe_neck i255o, swe_armp i256o, swe_gen i257o, paral_one i259o, diff_sw i263b, yellow i265o,
hair i267o, anaemia i268o, eye_sunk i269o, exc_drink i270o, st_suck i274a, conv_d1 i275o,
conv_d2 i276o, arch_b i277o, font_hi i278o, font_lo i279o, unw_d1 i282o, unw_d2 i283o, cold i284o,
umbinf i287o, b_yellow i289o, swe_breast i294o, vb_bet i297o, vb_men i299o, vb_after i300o,
pregnant i305o, not_preg i310o, died_lab i312o, death_24 i314o, del_6wks i315o, baby_al i316o,
multip i317o, breast_fd i318o, first_p i319a, more4 i319b, cs_prev i320o, bpr_preg i321o,
disch_sm i322o, fit_preg i323o, vis_bl i324o, bleed i325o, e_bleed i326o, s_bleed i327o,
d_bleed i328o, p_bleed i329o, baby_pos i331o, lab_24 i332a, term_att i333o, abort i334o,
del_home i337b, del_else i337c, prof_ass i338o, hyster i340o, del_ass i343o, del_cs i344o,
mon_early i347o, twin i354o, b_bhome i360b, b_bway i360c, b_bprof i361o, born_small i363o,
born_big i365o, born_3437 i367b, born_early i367c, comdel i369o, born_malf i370o, mlf_bk i371o,
mlf_lh i372o, mlf_sh i373o, move_lb i377o, waters i383o, b_assist i388o, b_caes i389o,
b_first i394a, b_more4 i394b, b_mbpr i396o, b_msmds i398o, b_mcon i399o, b_mbvi i400o, b_mvbl i402o,
ab_posit i403o, cord i404o, cyanosis i406o, alcohol i411o, smoking i413o, treat i418o, t_ort i419o,
t_iv i420o, blood_tr i421o, t_ngt i422o, antib_i i423o, surgery i425o, sur_1m i426o, disch i427o,
sadmit i452o, streat i453o, smedic i454o, smore2 i455o, sdoubt i456o, stradm i457o, scosts i459o
"""
LATER_NAME = dict(pair.split() for pair in _PAIRS.split(","))
"""The name in 2016 of a question of 2012."""
