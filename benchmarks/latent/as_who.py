"""The PHMRC adults as a WHO file of 2016, so that InterVA's table can be held to true causes.

The pairs of questions and the groups of causes are model-labelled, from their wordings.
"""

import pandas as pd

_QUESTIONS = """
i019a g1_05_s1, i019b g1_05, i022a g1_07a, i079o a5_01_1, i083o a5_01_2, i085o a5_01_3,
i084o a5_01_4, i086o a5_01_5, i089o a5_01_6, i090o a5_01_7, i099o a5_02, i100o a5_03,
i135o a1_01_1, i132o a1_01_10, i141o a1_01_12, i125o a1_01_13, i127o a1_01_14, i137o a1_01_3,
i138o a1_01_4, i139o a1_01_5, i140o a1_01_6, i134o a1_01_7, i136o a1_01_8, i133o a1_01_9,
i147o a2_02, i151a a2_05, i152o a2_06, i233o a2_07, i235a a2_09_1a, i235b a2_09_1a_s1,
i235c a2_09_1a_s2, i235d a2_09_1a_s3, i228o a2_10, i229o a2_11, i230o a2_13, i231o a2_14,
i243o a2_18, i268o a2_20, i265o a2_21, i266a a2_22, i249o a2_23, i247o a2_25, i252o a2_27,
i255o a2_29, i256o a2_30, i257o a2_31, i153o a2_32, i154b a2_33, i155o a2_34, i157o a2_35,
i159o a2_36, i165a a2_38, i171o a2_39_1, i166o a2_40, i167b a2_41, i173a a2_42, i174o a2_43,
i181o a2_47, i186o a2_50, i187o a2_51, i224o a2_52, i188o a2_53, i190o a2_54, i191o a2_55,
i192o a2_56, i261o a2_57, i262a a2_58, i264o a2_60, i194o a2_61, i197b a2_62, i199b a2_63_1,
i200o a2_64, i201b a2_65, i203a a2_66, i204o a2_67, i205b a2_68, i207o a2_69, i208o a2_72,
i214o a2_74, i217o a2_75, i215o a2_76, i218o a2_77, i212o a2_78, i219o a2_82, i222o a2_84,
i258o a2_85, i260a a2_87_1, i260b a2_87_2, i260c a2_87_3, i260g a2_87_7, i294o a3_01, i295o a3_02,
i299o a3_03, i300o a3_04, i297o a3_05, i301o a3_06, i302o a3_07, i304o a3_09, i305o a3_10,
i335o a3_12, i325o a3_13, i328o a3_14, i312o a3_15, i336o a3_17, i315o a3_18, i329o a3_19,
i322o a3_20, i412o a4_01, i413o a4_02_1, i411o a4_05
"""
GROUPS = {
    "HIV": ("0103", "AIDS"),
    "Tuberculosis": ("0109", "TB"),
    "Pneumonia": ("0102", "Pneumonia"),
    "Diarrhoea": ("0104", "Diarrhea/Dysentery"),
    "Malaria": ("0105", "Malaria"),
    "Other infections": ("01", "OtherInfectiousandParasiticDiseases"),
    "Digestive cancers": ("0202", "ColorectalCancer StomachCancer EsophagealCancer"),
    "Lung cancer": ("0203", "LungCancer"),
    "Breast cancer": ("0204", "BreastCancer"),
    "Reproductive cancers": ("0205", "CervicalCancer ProstateCancer"),
    "Diabetes": ("0303", "Diabetes"),
    "Heart attack": ("0401", "IHD-AcuteMyocardialInfarction"),
    "Stroke": ("0402", "Stroke"),
    "Other heart diseases": ("0499", "OtherCardiovascularDiseases"),
    "COPD and asthma": ("05", "COPD Asthma"),
    "Cirrhosis": ("0602", "Cirrhosis"),
    "Renal failure": ("0701", "RenalFailure"),
    "Epilepsy": ("0801", "Epilepsy"),
    "Maternal": ("09", "Maternal"),
    "Road traffic": ("1201", "RoadTraffic"),
    "Suicide": ("1208", "Suicide"),
    "Homicide": ("1209", "Homicide"),
    "Other injuries": ("12", "Falls Fires Drowning Poisonings BiteofVenomousAnimal OtherInjuries"),
    "Other": ("", "OtherNCD Leukemia/Lymphomas"),
}
"""The start of InterVA's codes, of which the first that fits counts, and PHMRC's causes."""
TRUE_GROUP = {cause: name for name, (_, causes) in GROUPS.items() for cause in causes.split()}


def interviews(deaths: pd.DataFrame) -> pd.DataFrame:
    """Translate the answers. The data only say who was over 67, so all others count as 15 to 49."""
    answers = pd.DataFrame({x: deaths[y] for x, y in map(str.split, _QUESTIONS.split(","))})
    answers = answers.assign(i022c=1 - answers["i022a"], i077o=1 - deaths["a5_01_8"].fillna(1))
    return answers.replace({1: "y", 0: "n"}).fillna(".")


def group_of(code: str) -> str:
    return next(name for name, (start, _) in GROUPS.items() if code.startswith(f"b_{start}"))
