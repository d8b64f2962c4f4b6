C     A Fortran 77 loop shaped like one around L-BFGS-B's SETULB.
C     It minimizes a chain of Rosenbrock valleys.
      PROGRAM CHAIN
      IMPLICIT NONE
      INCLUDE 'arcline.inc'
      INTEGER*4 N, M
      PARAMETER (N = 25, M = 5)
      INTEGER*8 S
      INTEGER*4 INFO, TASK, ITER
      REAL*8 X(N), F, G(N), GNORM
      CHARACTER*400 TEXT
      INTEGER I
C
      DO 10 I = 1, N
        X(I) = 3.0D0
   10 CONTINUE
      INFO = SOLVER_INIT(S, N, 'lbfgs')
      IF (INFO .EQ. 0) INFO = SOLVER_SET_INTEGER(S, 'memory', M)
      IF (INFO .EQ. 0) INFO = SOLVER_SET_INTEGER(S, 'joint_fg', 1)
      IF (INFO .EQ. 0)
     &  INFO = SOLVER_SET_INTEGER(S, 'report_iterates', 1)
      IF (INFO .EQ. 0)
     &  INFO = SOLVER_SET_REAL(S, 'gradient_tolerance', 1.0D-5)
      TASK = INFO
      IF (INFO .NE. 0) GO TO 30
C
   20 TASK = SOLVER_STEP(S, X, F, G)
      IF (TASK .EQ. SOLVER_EVAL_FG) THEN
        CALL FG(N, X, F, G)
        GO TO 20
      END IF
      IF (TASK .EQ. SOLVER_NEW_ITERATE) THEN
        INFO = SOLVER_GET_INTEGER(S, 'iterations', ITER)
        INFO = SOLVER_GET_REAL(S, 'gradient_norm', GNORM)
        IF (MOD(ITER, 10) .EQ. 0) WRITE (*, 90) ITER, F, GNORM
        GO TO 20
      END IF
C
   30 CALL SOLVER_MESSAGE(S, TEXT)
      CALL SOLVER_FREE(S)
      WRITE (*, '(A)') TEXT(1:LEN_TRIM(TEXT))
      IF (TASK .NE. SOLVER_CONVERGED) STOP 1
   90 FORMAT ('iteration', I4, '   f =', 1PE11.3, '   |g| =', E11.3)
      END
C
      SUBROUTINE FG(N, X, F, G)
      IMPLICIT NONE
      INTEGER*4 N
      REAL*8 X(N), F, G(N), GAP
      INTEGER I
      F = 0.0D0
      G(1) = 0.0D0
      DO 10 I = 1, N - 1
        GAP = X(I+1) - X(I)**2
        F = F + 100.0D0*GAP**2 + (1.0D0 - X(I))**2
        G(I) = G(I) - 400.0D0*X(I)*GAP - 2.0D0*(1.0D0 - X(I))
        G(I+1) = 200.0D0*GAP
   10 CONTINUE
      END
