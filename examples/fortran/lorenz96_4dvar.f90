! Strong-constraint 4D-Var on the Lorenz-96 model, as least squares from Jacobian products.
! The unknown is the initial state. The residuals are its whitened distance from a background, then the
! misfits to observations of every second variable after each time step. The tangent model gives J v, the
! adjoint model gives J' w, and the background covariance B is the preconditioner.
module lorenz96
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  private
  public :: n, advance, advance_tangent, retreat_adjoint

  integer, parameter :: n = 40
  real(real64), parameter :: forcing = 8, dt = 0.025_real64

contains

  pure function tendency(x) result(rate)
    real(real64), intent(in) :: x(n)
    real(real64) :: rate(n)
    rate = (cshift(x, 1) - cshift(x, -2))*cshift(x, -1) - x + forcing
  end function tendency

  pure function tendency_tangent(x, v) result(rate)
    real(real64), intent(in) :: x(n), v(n)
    real(real64) :: rate(n)
    rate = (cshift(v, 1) - cshift(v, -2))*cshift(x, -1) + (cshift(x, 1) - cshift(x, -2))*cshift(v, -1) - v
  end function tendency_tangent

  pure function tendency_adjoint(x, w) result(rate)
    real(real64), intent(in) :: x(n), w(n)
    real(real64) :: rate(n), advected(n)
    advected = w*cshift(x, -1)
    rate = cshift(advected, -1) - cshift(advected, 2) + cshift(w*(cshift(x, 1) - cshift(x, -2)), 1) - w
  end function tendency_adjoint

  ! One step of the midpoint rule from x; the two below are its derivative at x and that one's transpose.
  pure function advance(x) result(next)
    real(real64), intent(in) :: x(n)
    real(real64) :: next(n)
    next = x + dt*tendency(x + dt/2*tendency(x))
  end function advance

  pure function advance_tangent(x, v) result(next)
    real(real64), intent(in) :: x(n), v(n)
    real(real64) :: next(n)
    next = v + dt*tendency_tangent(x + dt/2*tendency(x), v + dt/2*tendency_tangent(x, v))
  end function advance_tangent

  pure function retreat_adjoint(x, w) result(previous)
    real(real64), intent(in) :: x(n), w(n)
    real(real64) :: previous(n), middle(n)
    middle = dt*tendency_adjoint(x + dt/2*tendency(x), w)
    previous = w + middle + dt/2*tendency_adjoint(x, middle)
  end function retreat_adjoint

end module lorenz96

program lorenz96_4dvar
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use arcline
  use lorenz96
  implicit none
  integer, parameter :: steps = 12, observed = n/2, m = n + steps*observed
  real(real64), parameter :: background_spread = 2, smoothing = 1, observation_spread = 0.5_real64
  type(solver_t) :: solver
  real(real64) :: truth(n), background(n), observations(observed, steps), trajectory(n, 0:steps)
  real(real64) :: x(n), f, g(n)
  real(real64), pointer :: answer(:)
  integer(int64) :: seed = 96
  integer :: request
  logical :: new_point

  call make_twin_experiment()
  x = background

  call solver%init(n, 'tr-en')
  call solver%use_jacobian_products(m)
  call solver%use_preconditioner()
  call solver%set('check_derivatives', .true.)  ! tests the tangent and the adjoint first
  call solver%set('print_level', 2)
  do
    request = solver%step(x, f, g)
    if (request <= 0) exit
    call solver%get('new_point', new_point)
    if (new_point) call forecast(x)
    answer => solver%output()
    select case (request)
    case (SOLVER_EVAL_RESIDUALS)
      answer(:n) = whiten(x - background)
      answer(n + 1:) = [trajectory(1::2, 1:) - observations]/observation_spread
    case (SOLVER_EVAL_JACOBIAN_PRODUCT)
      call run_tangent(solver%input(), answer(:n), answer(n + 1:))
    case (SOLVER_EVAL_JACOBIAN_TRANSPOSE_PRODUCT)
      answer = run_adjoint(solver%input())
    case (SOLVER_APPLY_PRECONDITIONER)
      answer = colour(colour(solver%input()))
    end select
  end do

  if (request /= SOLVER_CONVERGED) then
    print '(a)', solver%message()
    error stop 1
  end if
  print '(a, f6.3)', 'RMS error of the background:', norm2(background - truth)/sqrt(real(n, real64))
  print '(a, f6.3)', 'RMS error of the analysis:  ', norm2(x - truth)/sqrt(real(n, real64))
  if (norm2(x - truth) > norm2(background - truth)/2) error stop 2

contains

  subroutine forecast(start)
    real(real64), intent(in) :: start(n)
    integer :: t
    trajectory(:, 0) = start
    do t = 1, steps
      trajectory(:, t) = advance(trajectory(:, t - 1))
    end do
  end subroutine forecast

  subroutine run_tangent(v, background_part, observed_part)
    real(real64), intent(in) :: v(n)
    real(real64), intent(out) :: background_part(n), observed_part(observed, steps)
    real(real64) :: change(n)
    integer :: t
    background_part = whiten(v)
    change = v
    do t = 1, steps
      change = advance_tangent(trajectory(:, t - 1), change)
      observed_part(:, t) = change(1::2)/observation_spread
    end do
  end subroutine run_tangent

  function run_adjoint(w) result(v)
    real(real64), intent(in) :: w(m)
    real(real64) :: v(n)
    integer :: t
    v = 0
    do t = steps, 1, -1
      v(1::2) = v(1::2) + w(n + (t - 1)*observed + 1:n + t*observed)/observation_spread
      v = retreat_adjoint(trajectory(:, t - 1), v)
    end do
    v = v + whiten(w(:n))
  end function run_adjoint

  ! B**(-1/2) v, which is symmetric.
  pure function whiten(v) result(w)
    real(real64), intent(in) :: v(n)
    real(real64) :: w(n)
    w = (v + smoothing*(2*v - cshift(v, 1) - cshift(v, -1)))/background_spread
  end function whiten

  ! B**(1/2) v, the inverse of whiten: on a ring, a convolution with a kernel that decays geometrically.
  pure function colour(v) result(w)
    real(real64), intent(in) :: v(n)
    real(real64), parameter :: root = sqrt(1 + 4*smoothing), decay = (1 + 2*smoothing - root)/(2*smoothing)
    real(real64) :: w(n)
    integer :: k
    w = 0
    do k = 0, n - 1
      w = w + (decay**k + decay**(n - k))*cshift(v, k)
    end do
    w = w*background_spread/(root*(1 - decay**n))
  end function colour

  ! A true state on the attractor, and a background and observations with errors of the assumed sizes.
  subroutine make_twin_experiment()
    real(real64) :: noise(n)
    integer :: t
    call draw(truth)
    do t = 1, 200
      truth = advance(truth)
    end do
    call draw(noise)
    background = truth + colour(noise)
    call forecast(truth)
    do t = 1, steps
      call draw(noise)
      observations(:, t) = trajectory(1::2, t) + observation_spread*noise(:observed)
    end do
  end subroutine make_twin_experiment

  ! Uniform noise of variance 1, the same under every compiler.
  subroutine draw(noise)
    real(real64), intent(out) :: noise(n)
    integer :: k
    do k = 1, n
      seed = mod(48271*seed, 2147483647_int64)
      noise(k) = sqrt(3.0_real64)*(2*real(seed, real64)/2147483647 - 1)
    end do
  end subroutine draw

end program lorenz96_4dvar
