"""This is the flow of `thiele solve`, which revalues a book until each row's term is fair."""

from flows.execution.limits import check_limits
from flows.progress import Watcher
from flows.session import Options, Session, in_session
from flows.stages.valuation import value_jobs, whole_blocks
from models.run import Run
from models.studies.fair_terms import FairTerms, FairTermSolver

_USUAL_VALUATIONS = 5


def solve(run: Run, term: str, charge: str | None, options: Options, watcher: Watcher) -> FairTerms:
    """Return each row's fair value of a term. Every round values the rows still open, on the run's random numbers."""
    solver = FairTermSolver(run.book, run.assumptions, term, charge)
    check_limits(run)

    def rounds(session: Session) -> FairTerms:
        while solver.open.any():
            jobs = value_jobs(solver.trial_book(), solver.assumptions, solver.open)
            activity = f"Solving {solver.open.sum():,} of {len(run.book):,} model points"
            for block, result in whole_blocks(jobs, session.results(activity, jobs)):
                solver.add(block.rows, result)
            solver.advance()
        return solver.solutions()

    work = _USUAL_VALUATIONS * sum(job.work for job in value_jobs(run.book, run.assumptions, solver.open))
    return in_session(rounds, ("thiele-solve", f"{run.name}: {term}"), work, options, watcher)
