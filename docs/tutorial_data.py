"""Write the tutorial's files into the working folder: simulated claims, saved as a claims system would save them."""

import pandas as pd

from simulators import SIMULATORS

HEADERS = {
    "claim_id": "Claim No",
    "accident_date": "Date of Loss",
    "report_date": "Date Reported",
    "transaction_date": "Transaction Date",
    "paid": "Amount Paid",
    "case_reserve": "Case Reserve",
    "status": "Status",
    "injury": "Injury",
    "lawyer": "Lawyer",
}

rows = SIMULATORS["life_cycle"](first_year=2013, last_year=2025, claims_per_year=120).simulate(seed=1).table
rows["claim_id"] = rows["claim_id"].map("{:06d}".format)
for year in (2024, 2025):
    extract = rows.loc[rows["transaction_date"].dt.year <= year, list(HEADERS)].rename(columns=HEADERS)
    extract.to_csv(f"claims_{year}.csv", index=False, date_format="%d/%m/%Y", float_format="%.2f")

known = rows[rows["transaction_date"].dt.year <= 2024]
origins = known["accident_date"].dt.year.rename("Accident year")
ages = 12 * (known["transaction_date"].dt.year - origins + 1)
paid = pd.crosstab(origins, ages, known["paid"], aggfunc="sum").fillna(0).cumsum(axis=1)
paid.where(paid.index.to_numpy()[:, None] + paid.columns.to_numpy() // 12 - 1 <= 2024).to_excel("triangle.xlsx")
