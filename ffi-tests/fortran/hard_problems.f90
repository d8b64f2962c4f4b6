! Small problems on which a solver meets NaN, infinity, overflow, underflow and 0/0.
module hard_problems
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan, ieee_signaling_nan, ieee_positive_inf
  use checks
  implicit none
  private
  public :: PROBLEMS, set_up, evaluate

  character(20), parameter :: PROBLEMS(*) = [character(20) :: &
    'start outside', 'start infinite', 'start NaN', 'start NaN gradient', &
    'trial NaN', 'trial infinite', 'trial huge', 'trial rejected', 'trial NaN gradient', 'NaN curvature', &
    'frozen f', 'few evaluations', 'Hilbert', 'unbounded line', 'unbounded saddle', 'far minimum', &
    'at the minimum', 'zero tolerance', 'saddle', 'on the saddle', 'singular', 'quartic', 'flat pairs', 'cosine', &
    'f times 1e160', 'f times 1e-160', 'x near 1e9', 'x near 1e18', 'offset', 'rounded f', 'noisy gradient', &
    'wrong gradient', 'checked gradient', 'plateau']

contains

  subroutine set_up(problem, method, solver, x)
    character(*), intent(in) :: problem, method
    type(solver_t), intent(out) :: solver
    real(dp), allocatable, intent(out) :: x(:)
    x = start_of(problem)
    call solver%init(size(x), method)
    call solver%set('max_iterations', 60)
    select case (problem)
    case ('Hilbert', 'zero tolerance')
      call solver%set('gradient_tolerance', 0)
    case ('f times 1e160', 'f times 1e-160', 'x near 1e9', 'x near 1e18')
      call solver%set('gradient_tolerance', 0)
      call solver%set('relative_gradient_tolerance', 1e-8_dp)
    case ('rounded f', 'noisy gradient')
      call solver%set('gradient_tolerance', 1e-8_dp)
    case ('few evaluations')
      call solver%set('max_evaluations', 7)
    case ('saddle', 'on the saddle')
      call solver%set('second_order', .true.)
    case ('cosine')
      call solver%set('max_step', 0.5_dp)
    case ('checked gradient')
      call solver%set('check_derivatives', .true.)
    end select
  end subroutine set_up

  function start_of(problem) result(x)
    character(*), intent(in) :: problem
    real(dp), allocatable :: x(:)
    select case (problem)
    case ('start outside');  x = [-1.0_dp]
    case ('start NaN');  x = [1.0_dp, ieee_value(1.0_dp, ieee_signaling_nan)]
    case ('trial NaN', 'trial infinite', 'trial huge', 'trial rejected', 'trial NaN gradient');  x = [30.0_dp]
    case ('Hilbert');  x = spread(1.0_dp, 1, 12)
    case ('unbounded line', 'far minimum', 'quartic');  x = [0.0_dp]
    case ('unbounded saddle');  x = [1.0_dp, 1.0_dp]
    case ('at the minimum');  x = spread(1.0_dp, 1, 10)
    case ('zero tolerance');  x = [1.0_dp]
    case ('saddle');  x = [1.0_dp, 0.0_dp]
    case ('on the saddle', 'singular');  x = [0.0_dp, 0.0_dp]
    case ('flat pairs');  x = [1e9_dp]
    case ('cosine');  x = [0.1_dp]
    case ('x near 1e9');  x = [1e9_dp + 100]
    case ('x near 1e18');  x = [1e18_dp]
    case ('rounded f', 'noisy gradient', 'wrong gradient', 'checked gradient');  x = spread(0.0_dp, 1, 10)
    case ('plateau');  x = [0.2_dp]
    case default;  x = [-1.2_dp, 1.0_dp]
    end select
  end function start_of

  ! Call it with traps off.
  subroutine evaluate(problem, x, f, g)
    character(*), intent(in) :: problem
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: f, g(:)
    real(dp) :: t
    integer :: i, j
    t = x(1)
    select case (problem)
    case ('start outside');  f = t**2 + log(t);  g = 2*t + 1/t
    case ('start infinite');  f = ieee_value(t, ieee_positive_inf);  g = 0
    case ('trial NaN', 'trial infinite', 'trial huge', 'trial rejected', 'trial NaN gradient')
      f = t - log(t)
      g = 1 - 1/t
      if (t > 0) return
      if (problem == 'trial infinite') f = -ieee_value(t, ieee_positive_inf)
      if (problem == 'trial huge') f = 1e308_dp
      if (problem == 'trial NaN gradient') f = 0
      if (problem == 'trial NaN gradient') g = ieee_value(t, ieee_signaling_nan)
    case ('Hilbert')
      g = [(sum([(x(j)/(i + j - 1), j=1, size(x))]), i=1, size(x))]
      f = dot_product(x, g)/2
    case ('unbounded line');  f = -t;  g = -1
    case ('unbounded saddle');  f = x(2)**2 - t**2;  g = [-2*t, 2*x(2)]
    case ('far minimum');  f = (t - 1e8_dp)**2 - 1e16_dp;  g = 2*(t - 1e8_dp)
    case ('zero tolerance');  f = t**2/2;  g = t
    case ('saddle', 'on the saddle');  f = t**2 + (x(2)**2 - 1)**2;  g = [2*t, 4*x(2)*(x(2)**2 - 1)]
    case ('singular');  f = (t + 2*x(2) - 3)**2;  g = [2, 4]*(t + 2*x(2) - 3)
    case ('quartic');  f = t**4 + t;  g = 4*t**3 + 1
    case ('flat pairs');  f = sqrt(1 + t**2);  g = t/f
    case ('cosine');  f = cos(t);  g = -sin(t)
    case ('x near 1e9');  f = (t - 1e9_dp)**2;  g = 2*(t - 1e9_dp)
    case ('x near 1e18');  f = (t/1e18_dp - 2)**2;  g = 2e-18_dp*(t/1e18_dp - 2)
    case ('plateau');  f = (1 - exp(3 - 3*t))**2;  g = 6*(1 - exp(3 - 3*t))*exp(3 - 3*t)
    case ('at the minimum', 'rounded f', 'noisy gradient', 'wrong gradient', 'checked gradient')
      call quadratic(problem, x, f, g)
    case default
      call rosenbrock(problem, x, f, g)
    end select
  end subroutine evaluate

  subroutine quadratic(problem, x, f, g)
    character(*), intent(in) :: problem
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: f, g(:)
    integer :: i
    g = [(i*(x(i) - 1), i=1, size(x))]
    f = dot_product(x - 1, g)/2
    if (problem == 'rounded f' .or. problem == 'noisy gradient') f = anint(f*1e6_dp)/1e6_dp
    if (problem == 'noisy gradient') g = g + 1e-4_dp*sin(1e12_dp*x)
    if (problem == 'wrong gradient') g = -g
    if (problem == 'checked gradient') g(3) = g(3) + 1
  end subroutine quadratic

  subroutine rosenbrock(problem, x, f, g)
    character(*), intent(in) :: problem
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: f, g(:)
    real(dp) :: scale
    scale = 1
    if (problem == 'f times 1e160') scale = 1e160_dp
    if (problem == 'f times 1e-160') scale = 1e-160_dp
    f = scale*(100*(x(2) - x(1)**2)**2 + (1 - x(1))**2)
    g = scale*[-400*x(1)*(x(2) - x(1)**2) - 2*(1 - x(1)), 200*(x(2) - x(1)**2)]
    if (problem == 'frozen f') f = 24.2_dp
    if (problem == 'offset') f = f + 1e12_dp
    if (problem == 'start NaN gradient') g(2) = ieee_value(f, ieee_quiet_nan)
  end subroutine rosenbrock

end module hard_problems
